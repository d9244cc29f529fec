/*
 * Each stack is an ns-3 node of its own, since ns-3 looks through all of a node's connections for
 * every segment. Both ends are on its loopback address, and segments are taken out below TCP.
 */
#include "testbed/simulator/glue/tcp.h"

#include <array>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-interface.h>
#include <ns3/ipv4-l3-protocol.h>
#include <ns3/ipv4-route.h>
#include <ns3/ipv4-static-routing-helper.h>
#include <ns3/node.h>
#include <ns3/simulator.h>
#include <ns3/tcp-l4-protocol.h>
#include <unordered_map>

#include "testbed/simulator/glue/linux_like.h"

using namespace ns3;

namespace
{

/* A connection's number is its client's port. */
constexpr uint16_t SERVER_PORT = 1;

struct Connection {
    void *context;
    std::array<Ptr<LinuxLikeSocket>, 2> ends;
};

uint16_t port_at(const uint8_t *bytes)
{
    return bytes[0] << 8 | bytes[1];
}

/* From the first four bytes of a TCP header. */
uint16_t number_of(const uint8_t *header)
{
    return std::max(port_at(header), port_at(header + 2));
}

InetSocketAddress loopback(uint16_t port)
{
    return {Ipv4Address::GetLoopback(), port};
}

} // namespace

struct tcp_stack {
    tcp_settings settings;
    tcp_handlers handlers;
    Ptr<Node> node = CreateObject<Node>();
    Ptr<TcpL4Protocol> tcp;
    Ptr<Ipv4Interface> interface;
    Ptr<LinuxLikeSocket> listener;
    std::unordered_map<uint16_t, Connection> connections;
    uint16_t last_number = SERVER_PORT;

    Connection *find(uint16_t number)
    {
        auto found = connections.find(number);
        return found == connections.end() ? nullptr : &found->second;
    }

    void on_segment(Ptr<Packet> packet, Ipv4Address, Ipv4Address, uint8_t, Ptr<Ipv4Route>)
    {
        tcp_segment segment = {};
        packet->CopyData(segment.header, sizeof segment.header);
        Connection *connection = find(number_of(segment.header));
        if (!connection)
            return;
        SocketIpTosTag tos;
        segment.ecn = packet->RemovePacketTag(tos) ? tos.GetTos() & 3 : 0;
        segment.from = port_at(segment.header) == SERVER_PORT ? TCP_SERVER : TCP_CLIENT;
        segment.length = packet->GetSize();
        segment.packet = GetPointer(packet);
        handlers.transmit(connection->context, &segment);
    }

    void on_readable(uint16_t number, tcp_end at, Ptr<Socket> socket)
    {
        Ptr<Packet> data = socket->Recv();
        if (Connection *connection = data ? find(number) : nullptr)
            handlers.received(connection->context, at, data->GetSize());
    }

    void on_writable(uint16_t number, Ptr<Socket>, uint32_t)
    {
        if (Connection *connection = find(number))
            handlers.writable(connection->context);
    }

    void on_accepted(Ptr<Socket> socket, const Address &client)
    {
        uint16_t number = InetSocketAddress::ConvertFrom(client).GetPort();
        find(number)->ends[TCP_SERVER] = StaticCast<LinuxLikeSocket>(socket);
        socket->SetRecvCallback(MakeCallback(&tcp_stack::on_readable, this, number, TCP_SERVER));
        socket->SetSendCallback(MakeCallback(&tcp_stack::on_writable, this, number));
    }
};

tcp_stack *tcp_stack_create(const tcp_settings *settings, const tcp_handlers *handlers)
{
    auto stack = std::make_unique<tcp_stack>(tcp_stack{*settings, *handlers});
    InternetStackHelper internet;
    internet.SetIpv6StackInstall(false);
    internet.SetRoutingHelper(Ipv4StaticRoutingHelper());
    internet.Install(stack->node);
    stack->interface = stack->node->GetObject<Ipv4L3Protocol>()->GetInterface(0);
    stack->tcp = stack->node->GetObject<TcpL4Protocol>();
    stack->tcp->SetDownTarget(MakeCallback(&tcp_stack::on_segment, stack.get()));

    stack->listener = LinuxLikeSocket::Make(stack->node, *settings);
    if (!stack->listener)
        return nullptr;
    stack->listener->Bind(loopback(SERVER_PORT));
    stack->listener->Listen();
    stack->listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address &>(),
                                       MakeCallback(&tcp_stack::on_accepted, stack.get()));
    return stack.release();
}

uint16_t tcp_open(tcp_stack *stack, void *context)
{
    NS_ABORT_MSG_IF(stack->connections.size() >= UINT16_MAX - SERVER_PORT,
                    "a flow has more connections open than there are ports");
    uint16_t &number = stack->last_number;
    while (++number <= SERVER_PORT || stack->find(number))
        continue;
    Ptr<LinuxLikeSocket> client = LinuxLikeSocket::Make(stack->node, stack->settings);
    stack->connections[number] = {context, {nullptr, client}};
    client->SetRecvCallback(MakeCallback(&tcp_stack::on_readable, stack, number, TCP_CLIENT));
    client->Bind(loopback(number));
    client->Connect(loopback(SERVER_PORT));
    return number;
}

/* Not at once, as this may be called from within either socket. */
void tcp_close(tcp_stack *stack, uint16_t connection)
{
    for (const Ptr<LinuxLikeSocket> &end : stack->find(connection)->ends) {
        if (end)
            Simulator::ScheduleNow(&LinuxLikeSocket::Vanish, end);
    }
    stack->connections.erase(connection);
}

void tcp_write(tcp_stack *stack, uint16_t connection, tcp_end at, uint32_t bytes)
{
    stack->find(connection)->ends[at]->Send(Create<Packet>(bytes), 0);
}

uint32_t tcp_unsent_bytes(tcp_stack *stack, uint16_t connection)
{
    return stack->find(connection)->ends[TCP_SERVER]->UnsentBytes();
}

tcp_sender_state tcp_ask_sender(tcp_stack *stack, uint16_t connection)
{
    return stack->find(connection)->ends[TCP_SERVER]->State();
}

void tcp_deliver(tcp_stack *stack, void *packet, uint8_t ecn)
{
    Ptr<Packet> segment(static_cast<Packet *>(packet), false);
    uint8_t ports[4];
    segment->CopyData(ports, sizeof ports);
    if (!stack->find(number_of(ports)))
        return;
    Ipv4Header header;
    header.SetSource(Ipv4Address::GetLoopback());
    header.SetDestination(Ipv4Address::GetLoopback());
    header.SetEcn(static_cast<Ipv4Header::EcnType>(ecn));
    stack->tcp->Receive(segment, header, stack->interface);
}

void tcp_discard(void *packet)
{
    static_cast<Packet *>(packet)->Unref();
}
