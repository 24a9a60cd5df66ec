"""Records as dated, named numbers: for the export, the plots, a ROS topic and a broker."""
