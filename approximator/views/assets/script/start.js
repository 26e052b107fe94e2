// Starts the page, once all other scripts have declared their parts.

render();
