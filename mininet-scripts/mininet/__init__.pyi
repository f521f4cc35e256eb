# Types for the parts of Mininet that the agent uses. It ships none of its own.
