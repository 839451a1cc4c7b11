"""A problem is points, devices, links and an objective. Here it is built, solved, checked and bounded, once for all."""
