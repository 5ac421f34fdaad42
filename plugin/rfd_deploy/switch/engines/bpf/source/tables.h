/* The maps, and what they hold. layout.py repeats the structures that Python reads or writes, and
 * defines the upper-case constants that are not defined here. */

#define MPLS 0x8847
#define VLAN 0x8100
#define LARGEST_HALF (LARGEST_FRAME / 2)
#define HISTORY_WORDS (2 * LARGEST_WINDOW / 64)
#define STORE_SLOTS (2 * LARGEST_WINDOW)

enum part { NO_PART, E1, E2, E3 };

struct hop {
	u32 ifindex, mtu, label, part;
	u32 drop; /* the counter of the reason why nothing can be sent, or 0 */
	u32 addresses[3]; /* the destination and source MAC addresses */
};

struct input {
	u32 ifindex, counters, up, unused;
	s64 lost_at;
};

struct history_settings {
	u32 state, window;
	s64 reset_after;
};

struct selector_settings {
	u32 state, working, revertive, unused;
	s64 hold_off, wait_to_restore;
};

struct decoder_input {
	u32 part, counters, ifindex, mtu;
	struct history_settings history;
};

/* An entry, or an encoder. A state of 0 means that it has no such function. */
struct rule {
	u32 counters, input_count, hop_count;
	u32 encoder_state, inlet, unused;
	struct input inputs[2];
	struct history_settings eliminator;
	struct selector_settings selector;
	struct decoder_input decoder;
	struct hop hops[MOST_HOPS];
};

struct branch {
	u32 sequence, owed;
	s64 heard_at, lag, owed_since, sound_since;
};

/* What a merger or a coder remembers. It outlives the rules that point to it. */
struct state {
	struct bpf_spin_lock lock;
	u32 next_sequence; /* an encoder */
	u32 active;        /* a selecting merger */
	u32 waiting, head, tail, last_delivered, has_delivered; /* a decoder */
	u64 newest;        /* a history */
	s64 accepted_at;
	struct branch branches[2];
};

struct counters {
	u64 of[COUNTERS];
};

struct history {
	struct history_word {
		u64 number, seen;
	} words[HISTORY_WORDS];
};

/* A decoder's history, and its waiting parts in order of arrival. A record that starts near the end
 * of the ring runs on past it, and does not wrap. */
struct store {
	struct history history;
	u32 slots[STORE_SLOTS]; /* by sequence number: 1 + the offset of its record, or 0 */
	u8 ring[RING_BYTES + 2 * LARGEST_HALF];
};

struct record {
	u32 sequence;
	u16 length, part; /* NO_PART once it has stopped waiting */
	s64 since;
	u64 half[];
};

/* One for each CPU. */
struct scratch {
	u32 tickets_issued, ticket_passed; /* see from_client */
	u64 half_length;
	u64 frame[LARGEST_FRAME / 8 + 8];
	u64 other[LARGEST_HALF / 8 + 8];
};

#define MAP(kind, count, value_type)        \
	struct {                            \
		NUMBER(type, kind);         \
		NUMBER(max_entries, count); \
		TYPE(key, u32);             \
		TYPE(value, value_type);    \
	}

#define MAP_OF_MAPS(count, inner_kind, inner_value_bytes)       \
	struct {                                                \
		NUMBER(type, ARRAY_OF_MAPS);                    \
		NUMBER(max_entries, count);                     \
		TYPE(key, u32);                                 \
		struct {                                        \
			NUMBER(type, inner_kind);               \
			NUMBER(max_entries, 1);                 \
			NUMBER(key_size, 4);                    \
			NUMBER(value_size, inner_value_bytes);  \
		} *values[];                                    \
	}

_Static_assert(sizeof(struct rule) == RULE_BYTES, "layout.py differs");
_Static_assert(sizeof(struct state) == STATE_BYTES, "layout.py differs");
_Static_assert(sizeof(struct history) == HISTORY_BYTES, "layout.py differs");
_Static_assert(sizeof(struct store) == STORE_BYTES, "layout.py differs");

/* One map of all rules, which a new config replaces whole. */
MAP_OF_MAPS(1, HASH, RULE_BYTES) table SECTION(".maps");
MAP_OF_MAPS(MOST_STATES, ARRAY, HISTORY_BYTES) histories SECTION(".maps");
MAP_OF_MAPS(MOST_STATES, ARRAY, STORE_BYTES) stores SECTION(".maps");
MAP(ARRAY, MOST_STATES, struct state) states SECTION(".maps");
MAP(ARRAY, MOST_COUNTER_SETS, struct counters) counter_sets SECTION(".maps");
MAP(ARRAY, 1, s64) held_clock SECTION(".maps");
MAP(PER_CPU_ARRAY, 1, struct scratch) scratches SECTION(".maps");

INLINE void *inner_lookup(void *outer, u32 index, u32 key)
{
	void *inner = lookup(outer, index);
	return inner ? lookup(inner, key) : 0;
}

/* In nanoseconds. It starts so late that a time of 0, as in a new state, is long ago. */
INLINE s64 read_clock(void)
{
	s64 *held = lookup(&held_clock, 0);
	return held && *held ? *held : CLOCK_START + ktime_get_ns();
}

INLINE void count(u32 set, u64 counter)
{
	struct counters *counters = lookup(&counter_sets, set);
	OPAQUE(counter);
	if (counters && counter < COUNTERS)
		__sync_fetch_and_add(&counters->of[counter], 1);
}

/* Set 0 is the node's, and counts every drop. */
INLINE int drop(u32 set, u32 reason)
{
	count(0, reason);
	if (set)
		count(set, reason);
	return DISCARD;
}

/* How far a sequence number is past another, the short way round. Negative: it is behind. */
INLINE s32 ahead(u32 sequence, u32 other)
{
	return (s32)((sequence - other + SEQUENCES / 2) % SEQUENCES) - SEQUENCES / 2;
}
