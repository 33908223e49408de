"""What all planners of vehicles share: where each vehicle is, and how its route goes on."""
