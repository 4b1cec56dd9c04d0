"""Settings for a process that runs one command and ends, which a library must not make."""
