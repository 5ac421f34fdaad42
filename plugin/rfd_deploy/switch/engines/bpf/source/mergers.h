/* Both mergers, as packets/sequence_recovery.py and packets/selection.py define them. */

enum arrival { FIRST, AGAIN, TOO_LATE };

/* The caller holds the state's lock. Sequence numbers are extended to 64 bits, and each word of
 * the history says which 64 of those it stands for. So a jump or a reset has nothing to clear. */
INLINE enum arrival note(struct state *state, struct history *history,
			 const struct history_settings *settings, u32 sequence, s64 now)
{
	s64 step = ahead(sequence, state->newest);
	u64 position = state->newest + step;

	if (now - state->accepted_at >= settings->reset_after || step > LARGEST_WINDOW)
		state->newest = position += 2 * SEQUENCES;
	else if (step > 0)
		state->newest = position;
	else if (-step > settings->window)
		return TOO_LATE;

	struct history_word *word = &history->words[position / 64 % HISTORY_WORDS];
	u64 seen = word->number == position / 64 ? word->seen : 0;
	u64 bit = 1ULL << position % 64;
	if (seen & bit)
		return AGAIN;
	*word = (struct history_word){ position / 64, seen | bit };
	state->accepted_at = now;
	return FIRST;
}

INLINE int eliminator_passes(const struct rule *rule, u32 sequence)
{
	struct state *state = lookup(&states, rule->eliminator.state);
	struct history *history = inner_lookup(&histories, rule->eliminator.state, 0);
	s64 now = read_clock();
	if (!state || !history)
		return 0;

	spin_lock(&state->lock);
	enum arrival arrival = note(state, history, &rule->eliminator, sequence, now);
	spin_unlock(&state->lock);
	if (arrival != FIRST)
		count(rule->counters, arrival == AGAIN ? ELIMINATED : LATE);
	return arrival == FIRST;
}

INLINE s64 later(s64 one, s64 other)
{
	return one > other ? one : other;
}

INLINE void hear(struct branch *this, struct branch *other, u32 sequence, s64 now)
{
	if (this->owed_since) {
		int recent = now - this->owed_since < MEMORY_NS;
		if (sequence == this->owed && recent) {
			this->lag = now - this->owed_since;
			other->lag = 0;
		}
		if (ahead(sequence, this->owed) >= 0 || !recent)
			this->owed_since = 0;
	}
	int news = ahead(sequence, other->sequence) > 0 || now - other->heard_at >= MEMORY_NS;
	if (news && !other->owed_since) {
		other->owed = sequence;
		other->owed_since = now;
	}
	this->sequence = sequence;
	this->heard_at = now;
	if (!this->sound_since)
		this->sound_since = now;
}

/* Negative if the branch has not failed. */
INLINE s64 failed_for(const struct branch *branch, const struct input *input, s64 now)
{
	if (!branch->owed_since)
		return -1;
	s64 overdue_for = now - later(branch->owed_since + branch->lag, branch->heard_at) - DETECTION_NS;
	return input->up ? overdue_for : later(overdue_for, now - input->lost_at);
}

INLINE int selector_passes(const struct rule *rule, u64 side, u32 sequence)
{
	const struct selector_settings *settings = &rule->selector;
	struct state *state = lookup(&states, settings->state);
	s64 now = read_clock();
	if (!state)
		return 0;
	struct branch *this = &state->branches[side], *other = &state->branches[side ^ 1];

	spin_lock(&state->lock);
	if (this->sound_since < rule->inputs[side].lost_at)
		this->sound_since = 0;
	hear(this, other, sequence, now);
	s64 failed = failed_for(other, &rule->inputs[side ^ 1], now);
	if (failed >= 0)
		other->sound_since = 0;
	int restored = settings->revertive && side == settings->working &&
		       now - this->sound_since >= settings->wait_to_restore;
	int switches = side != state->active && (failed >= settings->hold_off || restored);
	if (switches)
		state->active = side;
	int passes = side == state->active;
	spin_unlock(&state->lock);

	if (switches)
		count(rule->counters, SWITCHES);
	if (!passes)
		count(rule->counters, UNSELECTED);
	return passes;
}
