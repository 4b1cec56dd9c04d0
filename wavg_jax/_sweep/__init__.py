"""Layer 8: a sweep's spec, chunks, store, devices and cluster."""
