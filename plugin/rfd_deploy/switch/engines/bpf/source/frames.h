/* A frame on a link, loops over its half of a client's frame, and sending it. */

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
