"""Dates that are spread over several columns, which are joined to be checked like any clock.

`columns` finds the column of each part. `days` reads the day, `hours` refines it down to the
second, and each further column gives one more reading of the date. `joining` takes the reading that
is most like a clock, so that a column "min" of temperatures is not the minutes of a daily record.
"""
