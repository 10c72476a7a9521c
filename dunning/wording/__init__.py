"""What customers are told, in their language: shared by mail, the recovery page and banners."""
