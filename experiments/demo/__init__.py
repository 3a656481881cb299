"""The demo: one small dense network, from plan to figures."""
