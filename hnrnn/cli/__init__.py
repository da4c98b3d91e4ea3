"""The hnrnn command."""
