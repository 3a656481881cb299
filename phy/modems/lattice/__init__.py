"""The lattice modem: nested lattice codes, whose integer combinations are codewords too."""
