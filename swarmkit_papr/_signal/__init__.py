"""The signal model: constellations, numerologies, channels, precoding and OFDM."""
