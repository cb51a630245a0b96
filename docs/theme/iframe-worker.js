// A browser refuses to start a web worker from a file, and the search needs one. So on a page that was opened from a
// disk, the worker's script runs in a hidden frame. The generator knows this file by its name, and would otherwise
// fetch one from the network.
if (location.protocol === "file:") {
  window.Worker = class {
    constructor(url) {
      this.frame = document.createElement("iframe");
      this.frame.hidden = true;
      document.body.append(this.frame);

      const scope = this.frame.contentWindow;
      scope.postMessage = (data) => this.onmessage?.({ data: structuredClone(data) });

      const script = scope.document.createElement("script");
      script.src = new URL(url, location.href);
      this.started = new Promise((resolve) => (script.onload = () => resolve(scope)));
      script.onerror = (error) => this.onerror?.(error);
      scope.document.head.append(script);
    }

    postMessage(data) {
      this.started.then((scope) => scope.onmessage({ data: scope.structuredClone(data) }));
    }

    terminate() {
      this.frame.remove();
    }
  };
}
