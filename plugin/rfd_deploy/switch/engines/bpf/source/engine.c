/* The tc-BPF engine's three programs. They do what packets/forwarder.py does, in the same order. */

#include "kernel.h"
#include "tables.h"
#include "mergers.h"
#include "coders.h"

char _license[] SECTION("license") = "Apache-2.0";

/* On a client port: send every frame into the port's inner pair. */
SECTION("tc") int to_inner_pair(struct __sk_buff *skb)
{
	u32 *inlet = lookup(&inlets, skb->ifindex);
	return inlet ? redirect(*inlet, 0) : DISCARD;
}

/* On the outlet of an inner pair. */
SECTION("tc") int from_client(struct __sk_buff *skb)
{
	const struct rule *rule = inner_lookup(&table, 0, ENCODER_KEY | skb->ifindex);
	return rule ? encode(skb, rule) : drop(0, NO_ENCODER);
}

/* On a link. */
SECTION("tc") int from_link(struct __sk_buff *skb)
{
	if (skb->protocol != big16(MPLS) || skb->vlan_present)
		return TO_STACK;
	if (skb->pkt_type == FOR_OTHER_HOST)
		return drop(0, WRONG_ADDRESS);

	u32 words[2];
	if (load_bytes(skb, ETHERNET_HEADER, words, sizeof(words)))
		return drop(0, MALFORMED);
	u32 label_entry = big32(words[0]), sequence = big32(words[1]);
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
