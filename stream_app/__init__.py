"""The service: its engine, intake, drivers, simulation, web routes and command line."""
