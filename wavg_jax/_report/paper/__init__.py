"""The numerical example of Liu and Li: its data, its claims measured, and its four figures."""
