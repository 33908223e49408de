from stream_app.planners.display import Display

DISPLAY = Display(title="Shelters", need="shelter")
