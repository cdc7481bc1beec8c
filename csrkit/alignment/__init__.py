"""Matching known words with audio: transcript graphs, their trellis, and speaker adaptation."""
