"""The piconet controller: the wire protocol, the schedulers, the frame loop and its server."""
