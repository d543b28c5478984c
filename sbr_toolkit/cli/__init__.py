"""Private. The commands: the only code that prints. Heavy imports wait until a command runs."""
