"""Binary files: from their named arrays to tables."""
