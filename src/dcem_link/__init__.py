"""The serial protocol, from bytes to exchanges. Internal; docs/protocol.md is the interface."""
