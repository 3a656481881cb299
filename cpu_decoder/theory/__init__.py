"""What a plan promises: the rule for decodable rates, the fronthaul load, the baselines."""
