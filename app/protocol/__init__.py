"""CyanPrint's request and our answer, as bytes. The server and `resolve` both speak this."""
