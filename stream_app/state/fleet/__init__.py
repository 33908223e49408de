"""Where each vehicle is along its published route."""
