/* The XOR decoder, as packets/coding.py defines it. */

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

/* The kernel will not cut a frame before its transport header, which it may take to start after the
 * label. A shorter frame is made 4 bytes too long, with a VLAN tag that the kernel then removes.
 * It only looks for that tag behind two that it has pushed itself. */
INLINE long resize(struct __sk_buff *skb, u32 length)
{
	if (length >= ETHERNET_HEADER + VLAN_TAG)
		return change_tail(skb, length, 0);
	u16 tag[3] = { big16(VLAN), 0, big16(MPLS) };
	return change_tail(skb, length + VLAN_TAG, 0) || store_bytes(skb, 12, tag, sizeof(tag), 0) ||
	       vlan_push(skb, tag[0], 0) || vlan_push(skb, tag[0], 0) ||
	       vlan_pop(skb) || vlan_pop(skb) || vlan_pop(skb);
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
	u16 ethertype;
	if (rest < 1 || rest > LARGEST_HALF || resize(skb, length) ||
	    store_bytes(skb, 0, first, half, 0) || store_bytes(skb, half, second, rest, 0))
		return drop(input->counters, OVERRUN);
	if (length > input->mtu + ETHERNET_HEADER) {
		int tagged = !load_bytes(skb, 12, &ethertype, 2) && ethertype == big16(VLAN);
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
