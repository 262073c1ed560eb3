"""What follows from a natural history: lead time, policies, risks and simulated trials."""
