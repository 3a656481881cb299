"""The receivers on the radio side: an AP, and the cancellation that it shares with the CPU."""
