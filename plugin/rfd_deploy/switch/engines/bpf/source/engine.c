/* The tc-BPF engine's three programs. They do what packets/forwarder.py does, in the same order. */

#include "kernel.h"
#include "tables.h"
#include "mergers.h"
#include "frames.h"
#include "encoder.h"
#include "decoder.h"

char _license[] SECTION("license") = "Apache-2.0";

/* Whether the kernel has left segmentation or a checksum for hardware to do. No field tells of the
 * checksum, but l4_csum_replace leaves the bytes of such a frame alone, and changes any other's. */
INLINE int is_unfinished(struct __sk_buff *skb)
{
	u16 *start;
	if (skb->gso_size || !REACH(skb, start, 2))
		return 1;
	u16 before = *start;
	if (l4_csum_replace(skb, 0, 0, 1, 0) || !REACH(skb, start, 2))
		return 1;
	u16 after = *start;
	*start = before;
	return after == before;
}

/* On a client port. An unfinished frame goes through the port's inner pair, and so waits in this
 * CPU's queue. Finished frames must not overtake it. They follow it, each with a ticket, until the
 * latest ticket has come out. The segments of one frame share its mark, so those carry no ticket. */
SECTION("tc") int from_client(struct __sk_buff *skb)
{
	const struct rule *rule = inner_lookup(&table, 0, ENCODER_KEY | skb->ifindex);
	struct scratch *scratch = lookup(&scratches, 0);
	if (!rule || !scratch)
		return drop(0, NO_ENCODER);
	if (scratch->ticket_passed == scratch->tickets_issued && !is_unfinished(skb))
		return encode(skb, rule, scratch);
	scratch->tickets_issued++;
	skb->mark = skb->gso_size ? 0 : scratch->tickets_issued;
	return redirect(rule->inlet, 0);
}

/* On the outlet of an inner pair. */
SECTION("tc") int from_inner_pair(struct __sk_buff *skb)
{
	const struct rule *rule = inner_lookup(&table, 0, ENCODER_KEY | skb->ifindex);
	struct scratch *scratch = lookup(&scratches, 0);
	if (!rule || !scratch)
		return drop(0, NO_ENCODER);
	if (skb->mark)
		scratch->ticket_passed = skb->mark;
	skb->mark = 0;
	return encode(skb, rule, scratch);
}

/* On a link. */
SECTION("tc") int from_link(struct __sk_buff *skb)
{
	if (skb->protocol != big16(MPLS) || skb->vlan_present)
		return TO_STACK;
	if (skb->pkt_type == FOR_OTHER_HOST)
		return drop(0, WRONG_ADDRESS);

	struct link_header *header;
	if (!REACH(skb, header, LENGTH_OFFSET))
		return drop(0, MALFORMED);
	u32 label_entry = big32(header->label_entry), sequence = big32(header->sequence);
	u32 label = label_entry >> 12, ttl = label_entry & 0xff;
	if (label < FIRST_LABEL || !(label_entry & BOTTOM_OF_STACK) || sequence >= SEQUENCES)
		return drop(0, MALFORMED);

	const struct rule *rule = inner_lookup(&table, 0, label);
	if (!rule)
		return drop(0, UNKNOWN_LABEL);
	u64 side = skb->ifindex == rule->inputs[1].ifindex;
	if (rule->input_count && skb->ifindex != rule->inputs[side].ifindex)
		return drop(rule->counters, WRONG_INTERFACE);
	if (rule->hop_count && ttl <= 1)
		return drop(rule->counters, TTL_EXPIRED);
	count(rule->counters, RECEIVED);

	if (rule->inputs[side].counters)
		count(rule->inputs[side].counters, RECEIVED);
	if (rule->eliminator.state && !eliminator_passes(rule, sequence))
		return DISCARD;
	if (rule->selector.state && !selector_passes(rule, side, sequence))
		return DISCARD;

	if (rule->hop_count) {
		int verdict = send(skb, rule, 0, ttl - 1);
		return rule->hop_count > 1 ? send(skb, rule, 1, ttl - 1) : verdict;
	}
	if (!rule->decoder.part)
		return drop(rule->counters, NO_DECODER);
	count(rule->counters, SENT);
	return decode(skb, &rule->decoder, sequence);
}
