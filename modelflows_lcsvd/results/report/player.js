(function () {
  "use strict";
  const NO_DATA = 255;
  const player = document.querySelector(".player");
  const decoded = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const pixels = new Int16Array(decoded(player.dataset.pixels).buffer);
  const moments = player.dataset.moments.split("|");
  const [button, slider, label] = player.querySelector(".controls").children;

  function painter(canvas) {
    const levels = decoded(canvas.dataset.levels);
    const palette = new Uint32Array(decoded(canvas.dataset.palette).buffer);
    const frames = Number(canvas.dataset.frames);
    const context = canvas.getContext("2d");
    const image = context.createImageData(canvas.width, canvas.height);
    const colours = new Uint32Array(image.data.buffer);

    function field(levelAt) {
      for (let pixel = 0; pixel < pixels.length; pixel++) {
        const level = levelAt(pixel);
        colours[pixel] = level === NO_DATA ? 0 : palette[level];
      }
      context.putImageData(image, 0, 0);
    }
    function line(levelAt) {
      context.clearRect(0, 0, canvas.width, canvas.height);
      context.beginPath();
      pixels.forEach((_, x) => {
        if (levelAt(x) !== NO_DATA) context.lineTo(x, (canvas.height - 4) * (1 - levelAt(x) / 254) + 2);
      });
      context.lineWidth = 2;
      context.strokeStyle = "#1f5fa8";
      context.stroke();
    }
    return (frame) => {
      const start = (frame % frames) * (levels.length / frames);
      const levelAt = (pixel) => (pixels[pixel] < 0 ? NO_DATA : levels[start + pixels[pixel]]);
      (player.dataset.rows === "1" ? line : field)(levelAt);
    };
  }

  const painters = [...player.querySelectorAll("canvas")].map(painter);
  let timer = null;
  function show() {
    painters.forEach((paint) => paint(Number(slider.value)));
    label.textContent = moments[slider.value];
  }
  function step() {
    slider.value = (Number(slider.value) + 1) % moments.length;
    show();
  }
  button.addEventListener("click", () => {
    timer = timer ? clearInterval(timer) : setInterval(step, 120);
    button.textContent = timer ? "Pause" : "Play";
  });
  slider.addEventListener("input", show);
  show();
})();
