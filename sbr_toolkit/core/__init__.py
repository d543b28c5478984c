"""Private. The n × n algebra and the posterior, on arrays alone."""
