"""Lists of trajectories on the whole graph, for small models with dense noise, such as code capacity."""
