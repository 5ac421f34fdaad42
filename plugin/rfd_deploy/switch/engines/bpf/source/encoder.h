/* The XOR encoder, as packets/coding.py defines it. */

/* Copy the client's frame as it was on the wire: the kernel keeps its outer VLAN tag apart. */
INLINE long read_frame(struct __sk_buff *skb, u8 *frame)
{
	u64 rest = skb->len - 12;
	OPAQUE(rest);
	if (rest < 1 || rest > LARGEST_FRAME)
		return -1;
	if (!skb->vlan_present)
		return load_bytes(skb, 0, frame, rest + 12);

	*(u16 *)(frame + 12) = skb->vlan_proto;
	*(u16 *)(frame + 14) = big16(skb->vlan_tci);
	if (load_bytes(skb, 0, frame, 12) || load_bytes(skb, 12, frame + 16, rest))
		return -1;
	/* A pop lifts the next tag out of the frame. End the stack after that one, and pop it too. */
	u16 no_tag = big16(MPLS);
	store_bytes(skb, 16, &no_tag, sizeof(no_tag), 0);
	vlan_pop(skb);
	vlan_pop(skb);
	return 0;
}

INLINE int encode(struct __sk_buff *skb, const struct rule *rule, struct scratch *scratch)
{
	struct state *state = lookup(&states, rule->encoder_state);
	if (!state)
		return DISCARD;
	count(rule->counters, RECEIVED);
	u64 length = skb->len + (skb->vlan_present ? VLAN_TAG : 0);
	OPAQUE(length);
	if (length > LARGEST_FRAME)
		return drop(rule->counters, TOO_BIG);

	u8 *frame = (u8 *)scratch->frame;
	if (read_frame(skb, frame))
		return drop(rule->counters, OVERRUN);
	frame[length] = 0; /* pads the second half of an odd frame */
	scratch->half_length = (length + 1) / 2;
	u64 *second = (u64 *)(frame + half_length(scratch));
	FOR_EACH_WORD(scratch, scratch->other[word] = scratch->frame[word] ^ second[word]);

	/* The kernel will not cut a frame before what was its transport header. Behind very long
	 * IP headers the frame then keeps its length, and the decoder takes the rest for padding. */
	u32 needed = HALF_OFFSET + half_length(scratch);
	if (change_tail(skb, needed, 0) && skb->len < needed)
		return drop(rule->counters, OVERRUN);
	u32 sequence = __sync_fetch_and_add(&state->next_sequence, 1) % SEQUENCES;
	struct link_header *header;
	if (!REACH(skb, header, HALF_OFFSET))
		return drop(rule->counters, OVERRUN);
	header->sequence = big32(sequence);
	header->length = big16(length);

	int verdict = DISCARD;
	for (u32 index = 0; index < MOST_HOPS && index < rule->hop_count; index++) {
		u32 part = rule->hops[index].part;
		void *half = part == E1 ? scratch->frame : part == E2 ? second : scratch->other;
		if (store_bytes(skb, HALF_OFFSET, half, half_length(scratch), 0))
			verdict = drop(rule->counters, OVERRUN);
		else
			verdict = send(skb, rule, index, FIRST_TTL);
	}
	return verdict;
}
