"""Private. The n × n algebra, the posterior and the fitted model. Knows no file or terminal."""
