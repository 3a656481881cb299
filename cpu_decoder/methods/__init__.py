"""Our searches, selections, power control and order, as stages of a scheme."""
