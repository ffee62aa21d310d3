"""The viewer's recordings, and the page that plays them."""
