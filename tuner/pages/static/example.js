// Behind a proxy, only the browser knows the address that the example command needs.
(() => {
  const command = document.getElementById("curl");
  const address = new URL(`${document.body.dataset.root}/api/v1/studies`, location.href).href;
  const word = /^[\w@%+=:,./-]+$/.test(address) ? address : `'${address.replaceAll("'", "%27")}'`;
  command.textContent = command.textContent.replace(/^curl \S+/, () => `curl ${word}`);
})();
