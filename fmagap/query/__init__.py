"""Search, locate and extract in one shard; then the fan-out and the merge."""
