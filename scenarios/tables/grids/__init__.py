"""Cloud forecasts as weather centres ship them, in GRIB or NetCDF, read at the tasks."""
