"""The 5G NR uplink's shared channel: LDPC codes and QAM, by 3GPP TS 38.212 and TS 38.211."""
