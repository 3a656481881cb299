"""From a plan and a modem to the numbers that all three parties are built from."""
