"""A `Modem` behind a link: each UE alone, with its bits as its label."""
