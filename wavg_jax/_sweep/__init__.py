"""Layer 7: a sweep's spec, chunks, store, devices and cluster."""
