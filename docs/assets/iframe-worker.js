// Browsers start no Worker for a page that is opened from a file, so the search runs in the page there.
// Under this file's name, the theme does not fetch a stand-in of its own from the network.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      window.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
      this.loaded = new Promise((onload) => {
        document.head.append(Object.assign(document.createElement("script"), { src: url, onload }));
      });
    }

    postMessage(data) {
      this.loaded.then(() => window.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
