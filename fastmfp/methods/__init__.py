"""The two methods. Each takes one step at a time on a workspace, and reports how far it has come."""
