"""A USRP or another radio, through SoapySDR."""
