"""Where APs and UEs stand, how their channels fade, and what pilots tell of them."""
