"""Users' own grids and channels, in NumPy, MATLAB and text files."""

from swarmkit_papr._files.channel import ChannelFile, read_channel

__all__ = ["ChannelFile", "read_channel"]
