"""HMM topologies, state tying, and the scorers that give each state a likelihood."""
