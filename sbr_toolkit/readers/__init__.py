"""Private. Files to sources: all that is messy about input ends here."""
