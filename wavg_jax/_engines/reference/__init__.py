"""The reference engine: multiprecision, which shares no arithmetic with the other two."""
