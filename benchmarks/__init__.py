"""Each workload beside its baseline, in one run: `make bench`."""
