"""From one state of the network to another: the diff, the stages and what they risk."""
