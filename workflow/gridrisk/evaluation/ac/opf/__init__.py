"""The least-curtailment AC optimal power flow, and Ipopt."""
