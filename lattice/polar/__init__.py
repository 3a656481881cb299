"""The p-ary polar chain: its graph, its design, its stored tables and its decoders."""
