"""The open bench. Other packages import only `requests`, `snapshot`, `handle` and `feed`."""
