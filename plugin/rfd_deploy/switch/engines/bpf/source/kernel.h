/* The part of the kernel's BPF interface that the engine uses, so that a node needs no headers. */

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef int s32;
typedef long long s64;

#define SECTION(name) __attribute__((section(name), used))
#define INLINE static inline __attribute__((always_inline))
#define REREAD(field) (*(volatile __typeof__(field) *)&(field))

/* Keeps the compiler from dropping a check that it knows to be needless, and the verifier needs. */
#define OPAQUE(variable) __asm__ volatile("" : "+r"(variable))

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define big16(x) __builtin_bswap16(x)
#define big32(x) __builtin_bswap32(x)
#else
#define big16(x) (x)
#define big32(x) (x)
#endif

/* libbpf reads a map's definition from the types of these members. */
#define NUMBER(name, value) int (*name)[value]
#define TYPE(name, type) type *name

enum { HASH = 1, ARRAY = 2, PER_CPU_ARRAY = 6, ARRAY_OF_MAPS = 12 };
enum verdict { TO_STACK = -1, DISCARD = 2 };
enum { FOR_OTHER_HOST = 3 };

struct __sk_buff {
	u32 len, pkt_type, mark, queue_mapping, protocol;
	u32 vlan_present, vlan_tci, vlan_proto, priority, ingress_ifindex, ifindex;
	u32 tc_index, hash, unused_cb[5], tc_classid, data, data_end;
	u32 unused[23], gso_size;
};

struct bpf_spin_lock {
	u32 val;
};

static void *(*const map_lookup)(void *map, const void *key) = (void *)1;
static u64 (*const ktime_get_ns)(void) = (void *)5;
static long (*const store_bytes)(void *skb, u32 at, const void *from, u64 n, u64 flags) = (void *)9;
static long (*const l4_csum_replace)(void *skb, u32 at, u64 from, u64 to, u64 flags) = (void *)11;
static long (*const clone_redirect)(void *skb, u32 ifindex, u64 flags) = (void *)13;
static long (*const vlan_push)(void *skb, u16 ethertype, u16 tag) = (void *)18;
static long (*const vlan_pop)(void *skb) = (void *)19;
static long (*const redirect)(u32 ifindex, u64 flags) = (void *)23;
static long (*const load_bytes)(void *skb, u32 at, void *to, u64 n) = (void *)26;
static long (*const change_tail)(void *skb, u32 length, u64 flags) = (void *)38;
static long (*const pull_data)(void *skb, u32 length) = (void *)39;
static long (*const spin_lock)(struct bpf_spin_lock *lock) = (void *)93;
static long (*const spin_unlock)(struct bpf_spin_lock *lock) = (void *)94;
static long (*const loop)(u32 most, void *step, void *context, u64 flags) = (void *)181;

INLINE void *lookup(void *map, u32 key)
{
	return map_lookup(map, &key);
}

INLINE void *field_pointer(struct __sk_buff *skb, const int offset)
{
	void *pointer;
	/* The verifier takes a pointer field only as a plain load, which a compiler may rearrange. */
	__asm__ volatile("%0 = *(u32 *)(%1 + %2)" : "=r"(pointer) : "r"(skb), "i"(offset) : "memory");
	return pointer;
}

#define FRAME_POINTER(skb, field) field_pointer(skb, __builtin_offsetof(struct __sk_buff, field))

/* Point `start` at the frame, to read or write until the frame is next given to a helper.
 * False if the frame is shorter than `length`. */
#define REACH(skb, start, length) \
	(IS_LINEAR(skb, start, length) || (!pull_data(skb, length) && IS_LINEAR(skb, start, length)))
#define IS_LINEAR(skb, start, length) \
	(start = FRAME_POINTER(skb, data), (void *)start + (length) <= FRAME_POINTER(skb, data_end))
