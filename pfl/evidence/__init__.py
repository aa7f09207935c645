"""What samples prove about the region, whatever their error."""
