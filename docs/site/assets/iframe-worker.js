// Browsers refuse web workers on pages opened from disk. So there, the search runs in a hidden frame.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(url) {
      const frame = document.body.appendChild(document.createElement("iframe"));
      frame.hidden = true;
      this.terminate = () => frame.remove();
      this.inner = new Promise((resolve) => {
        const inner = frame.contentWindow;
        const load = (src) => new Promise((onload) => {
          inner.document.head.appendChild(
            Object.assign(inner.document.createElement("script"), { src, onload }));
        });
        inner.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });
        load(new URL(url, location.href)).then(() => resolve(inner));
      });
    }

    postMessage(message) {
      const data = structuredClone(message);
      this.inner.then((inner) => inner.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
