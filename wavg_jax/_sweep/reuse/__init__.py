"""Takes what other sweeps already hold. Growing a sweep and joining its shards are both this.

- `matching.py` finds the windows, lengths and signals of a spec in another sweep.
- `donors.py` reads that sweep, the donor, and never writes to its folder.
- `gathering.py` collects what all the donors have of one chunk.
- `known.py` holds that, and computes the rest on the chunk's device or worker.
"""
