"""Low rates: a lone UE sends a codeword as plain amplitudes, with no shaping."""
