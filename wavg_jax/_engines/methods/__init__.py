"""The methods that `choice` tries in order. They call the engines, which know nothing of them."""
