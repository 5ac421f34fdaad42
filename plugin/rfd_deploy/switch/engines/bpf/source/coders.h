/* The XOR encoder and decoder, as packets/coding.py defines them. */

#define LENGTH_OFFSET __builtin_offsetof(struct link_header, length)
#define HALF_OFFSET sizeof(struct link_header)

struct link_header {
	u32 addresses[3];
	u16 ethertype;
	u32 label_entry, sequence;
	u16 length;
} __attribute__((packed, aligned(2)));

/* Loops over a half take 32 bytes a turn, and read their bound from the map each time. Otherwise
 * the verifier follows the rest of the program once for every length, and gives up. */
#define FOR_EACH_WORD(scratch, statement)                                                \
	_Pragma("nounroll") for (u64 turn = 0; turn < LARGEST_HALF / 8; turn += 4) {     \
		if (turn * 8 >= REREAD((scratch)->half_length))                          \
			break;                                                           \
		_Pragma("unroll") for (u64 word = turn; word < turn + 4; word++)         \
			statement;                                                       \
	}

INLINE u64 half_length(struct scratch *scratch)
{
	u64 half = REREAD(scratch->half_length);
	OPAQUE(half);
	return half < 1 ? 1 : half > LARGEST_HALF ? LARGEST_HALF : half;
}

/* Send the frame on a hop, under that hop's label. The last hop gets the frame, and not a copy. */
INLINE int send(struct __sk_buff *skb, const struct rule *rule, u32 index, u32 ttl)
{
	const struct hop *hop = &rule->hops[index];
	if (hop->drop)
		return drop(rule->counters, hop->drop);
	if (skb->len - ETHERNET_HEADER > hop->mtu)
		return drop(rule->counters, TOO_BIG);

	struct link_header *header;
	if (!REACH(skb, header, LENGTH_OFFSET))
		return drop(rule->counters, OVERRUN);
	for (int word = 0; word < 3; word++)
		header->addresses[word] = hop->addresses[word];
	header->ethertype = big16(MPLS);
	header->label_entry = big32(hop->label << 12 | BOTTOM_OF_STACK | ttl);
	count(rule->counters, SENT);
	if (index + 1 == rule->hop_count)
		return redirect(hop->ifindex, 0);
	clone_redirect(skb, hop->ifindex, 0);
	return DISCARD;
}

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

struct decoding {
	const struct decoder_input *input;
	struct state *state;
	struct store *store;
	s64 now;
};

INLINE struct record *record_at(struct store *store, u64 offset)
{
	OPAQUE(offset);
	return (struct record *)&store->ring[offset & (RING_BYTES - 16)];
}

INLINE u32 record_bytes(u32 length)
{
	return sizeof(struct record) + (length + 63) / 64 * 32;
}

/* The caller holds the state's lock. */
INLINE void forget(struct state *state, struct store *store, struct record *record)
{
	store->slots[record->sequence % STORE_SLOTS] = 0;
	record->part = NO_PART;
	if (!--state->waiting)
		state->head = state->tail = 0; /* with little skew, the ring then stays in the cache */
}

/* Free the oldest record, unless it may still wait. Returns 1 to end the loop. */
static long give_up_oldest(u64 turn, struct decoding *decoding)
{
	struct state *state = decoding->state;
	int done = 1, incomplete = 0;

	spin_lock(&state->lock);
	if (state->waiting) {
		struct record *oldest = record_at(decoding->store, state->tail);
		done = oldest->part && state->head - state->tail <= MOST_WAITING_BYTES &&
		       decoding->now - oldest->since < decoding->input->history.reset_after;
		if (!done) {
			state->tail += record_bytes(oldest->length);
			incomplete = oldest->part;
			if (incomplete)
				forget(state, decoding->store, oldest);
		}
	}
	spin_unlock(&state->lock);
	if (incomplete)
		count(decoding->input->counters, INCOMPLETE);
	return done;
}

/* Store the part in scratch->frame. The caller holds the state's lock. Returns 0 if there is no
 * room, which takes many CPUs that each stored a part since this one last freed any. */
INLINE int keep(struct decoding *decoding, struct scratch *scratch, u32 sequence, u32 length)
{
	struct state *state = decoding->state;
	if (state->head - state->tail + record_bytes(length) > RING_BYTES)
		return 0;
	struct record *record = record_at(decoding->store, state->head);
	*record = (struct record){ sequence, length, decoding->input->part, decoding->now };
	decoding->store->slots[sequence % STORE_SLOTS] = 1 + state->head % RING_BYTES;
	state->head += record_bytes(length);
	state->waiting++;
	FOR_EACH_WORD(scratch, record->half[word] = scratch->frame[word]);
	return 1;
}

/* Rebuild the client's frame from the parts in scratch->frame and scratch->other, and send it. */
INLINE int deliver(struct __sk_buff *skb, const struct decoder_input *input,
		   struct scratch *scratch, u32 other_part, u32 length)
{
	int swapped = input->part > other_part;
	u64 *low = swapped ? scratch->other : scratch->frame;
	u64 *high = swapped ? scratch->frame : scratch->other;
	u64 *first = low, *second = high;
	if (input->part == E3 || other_part == E3) {
		FOR_EACH_WORD(scratch, high[word] ^= low[word]);
		if (input->part == E2 || other_part == E2)
			first = high, second = low;
	}

	if (!input->ifindex)
		return drop(input->counters, NO_LINK);
	u64 half = half_length(scratch), rest = length / 2;
	OPAQUE(rest);
	u8 ethertype[2];
	if (rest < 1 || rest > LARGEST_HALF || change_tail(skb, length, 0) ||
	    store_bytes(skb, 0, first, half, 0) || store_bytes(skb, half, second, rest, 0))
		return drop(input->counters, OVERRUN);
	if (length > input->mtu + ETHERNET_HEADER) {
		int tagged = !load_bytes(skb, 12, ethertype, 2) && ethertype[0] == 0x81 && !ethertype[1];
		if (!tagged || length > input->mtu + ETHERNET_HEADER + VLAN_TAG)
			return drop(input->counters, TOO_BIG);
	}
	return redirect(input->ifindex, 0);
}

INLINE int decode(struct __sk_buff *skb, const struct decoder_input *input, u32 sequence)
{
	struct state *state = lookup(&states, input->history.state);
	struct store *store = inner_lookup(&stores, input->history.state, 0);
	struct scratch *scratch = lookup(&scratches, 0);
	if (!state || !store || !scratch)
		return DISCARD;
	count(input->counters, INPUT_E1 + input->part - E1);

	struct link_header *header;
	if (!REACH(skb, header, HALF_OFFSET))
		return drop(input->counters, MALFORMED);
	u32 length = big16(header->length);
	scratch->half_length = (length + 1) / 2; /* anything after it is a link's padding */
	if (length < ETHERNET_HEADER || length > LARGEST_FRAME ||
	    load_bytes(skb, HALF_OFFSET, scratch->frame, half_length(scratch)))
		return drop(input->counters, MALFORMED);

	struct decoding decoding = { input, state, store, read_clock() };
	if (state->waiting)
		loop(RING_BYTES / 32, give_up_oldest, &decoding, 0);

	u32 outcome = RECEIVED, other_part = NO_PART, displaced = 0, reordered = 0;
	spin_lock(&state->lock);
	enum arrival arrival = note(state, &store->history, &input->history, sequence, decoding.now);
	u32 slot = store->slots[sequence % STORE_SLOTS];
	struct record *first = record_at(store, slot - 1);
	if (arrival == FIRST) {
		displaced = slot; /* far behind the window, or from before a reset */
		if (displaced)
			forget(state, store, first);
		if (!keep(&decoding, scratch, sequence, length))
			outcome = INCOMPLETE;
	} else if (arrival == TOO_LATE) {
		outcome = LATE;
	} else if (!slot || first->part == input->part) {
		outcome = SPARE;
	} else if (first->length != length) {
		outcome = MALFORMED;
	} else {
		outcome = DELIVERED;
		other_part = first->part;
		reordered = state->has_delivered && ahead(sequence, state->last_delivered) < 0;
		state->has_delivered = 1;
		state->last_delivered = sequence;
		forget(state, store, first);
		FOR_EACH_WORD(scratch, scratch->other[word] = first->half[word]);
	}
	spin_unlock(&state->lock);

	if (displaced)
		count(input->counters, INCOMPLETE);
	if (reordered)
		count(input->counters, REORDERED);
	if (outcome == MALFORMED)
		return drop(input->counters, MALFORMED);
	if (outcome != RECEIVED)
		count(input->counters, outcome);
	return outcome == DELIVERED ? deliver(skb, input, scratch, other_part, length) : DISCARD;
}
