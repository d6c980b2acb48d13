"""The four text formats of ozonesondes, and what turns any of them into one checked ascent."""
