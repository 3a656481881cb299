"""How a scheme turns a channel into a plan."""
