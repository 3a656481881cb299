"""What a plan promises: its problem, its receiver, its decodable rates and its fronthaul load."""
