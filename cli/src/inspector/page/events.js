// The smallest listener: it lists what the run's actors publish. Try it with `lockstep run basic --serve --speed 1`.

const socket = new WebSocket(new URL("events", location.href.replace(/^http/, "ws")));
socket.addEventListener("message", (message) => {
  const { tick, channel, data, missed } = JSON.parse(message.data);
  const item = document.createElement("li");
  item.textContent = missed ? `missed ${missed}` : `tick ${tick}, ${channel}: ${JSON.stringify(data)}`;
  document.getElementById("events")?.append(item);
});
