// Laying out a thousand rows would take as long as all the rest of the page. Those far down the
// table wait until it is scrolled or searched, or until a shortcut such as Ctrl-F wants them.
document.documentElement.classList.add("brief");
for (const type of ["scroll", "input", "keydown"]) {
  addEventListener(type, ({ target, ctrlKey, metaKey }) => {
    if (ctrlKey || metaKey || target.closest?.("#services")) document.documentElement.classList.remove("brief");
  }, true);
}
