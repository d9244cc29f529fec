/*
 * A Gold download meets a Background flood, with a marker at the edge and a node in the core:
 *
 *     sender --- edge --- core --- receiver
 *                marker   node, 10 Mbit/s and from 15 s on 5
 *
 * By the papers' policy, the flood is to get 100 kbit/s and the download all the rest.
 */
#include <ns3/bulk-send-helper.h>
#include <ns3/command-line.h>
#include <ns3/config.h>
#include <ns3/inet-socket-address.h>
#include <ns3/internet-stack-helper.h>
#include <ns3/ipv4-address-helper.h>
#include <ns3/ipv4-global-routing-helper.h>
#include <ns3/on-off-helper.h>
#include <ns3/packet-sink-helper.h>
#include <ns3/packet-sink.h>
#include <ns3/point-to-point-helper.h>
#include <ns3/ppv-queue-disc.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/traffic-control-helper.h>

using namespace ns3;

static Ptr<PpvQueueDisc> InstallPpv(const NetDeviceContainer &link, const std::string &engine,
                                    const std::string &options)
{
    TrafficControlHelper helper;
    helper.SetRootQueueDisc("ns3::PpvQueueDisc", engine, StringValue(options));
    return DynamicCast<PpvQueueDisc>(helper.Install(link.Get(0)).Get(0));
}

static Ptr<PacketSink> InstallSink(const Ptr<Node> &node, const std::string &factory,
                                   const Address &address)
{
    return DynamicCast<PacketSink>(PacketSinkHelper(factory, address).Install(node).Get(0));
}

static void RunFor(double seconds)
{
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
}

int main(int argc, char **argv)
{
    std::string policy = "paper-policy.yaml", mode = "steady";
    CommandLine line;
    line.AddValue("policy", "the policy's file", policy);
    line.AddValue("mode", "the node's mode", mode);
    line.Parse(argc, argv);
    Config::SetDefault("ns3::TcpSocket::SegmentSize", StringValue("1448"));
    // Linux's timers. The second must be the shorter, or a window of one packet times out for ever.
    Config::SetDefault("ns3::TcpSocketBase::MinRto", StringValue("200ms"));
    Config::SetDefault("ns3::TcpSocket::DelAckTimeout", StringValue("40ms"));

    NodeContainer nodes(4);
    InternetStackHelper().Install(nodes);
    PointToPointHelper wire;
    wire.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    wire.SetChannelAttribute("Delay", StringValue("5ms"));
    NetDeviceContainer links[3];
    for (uint32_t i = 0; i < 3; i++)
        links[i] = wire.Install(nodes.Get(i), nodes.Get(i + 1));

    // Before the addresses, which would bring ns-3's default queue disc with them.
    InstallPpv(links[1], "Marker", "--policy " + policy);
    Ptr<PpvQueueDisc> node = InstallPpv(links[2], "Node", "--rate 10mbit --mode " + mode);

    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    Ipv4Address receiver;
    for (const NetDeviceContainer &link : links) {
        receiver = addresses.Assign(link).GetAddress(1);
        addresses.NewNetwork();
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    InetSocketAddress gold(receiver, 5000), background(receiver, 7000);
    BulkSendHelper("ns3::TcpSocketFactory", gold).Install(nodes.Get(0));
    OnOffHelper flood("ns3::UdpSocketFactory", background);
    flood.SetConstantRate(DataRate("12Mbps"), 1472);
    flood.Install(nodes.Get(0));
    std::pair<const char *, Ptr<PacketSink>> sinks[] = {
        {"gold", InstallSink(nodes.Get(3), "ns3::TcpSocketFactory", gold)},
        {"background", InstallSink(nodes.Get(3), "ns3::UdpSocketFactory", background)}};

    RunFor(15);
    node->Command(PpvQueueDisc::NODE, R"({"command": "set", "settings": {"rate": "5mbit"}})");
    RunFor(10);
    uint64_t before[] = {sinks[0].second->GetTotalRx(), sinks[1].second->GetTotalRx()};
    RunFor(20);
    for (int i = 0; i < 2; i++)
        printf("%s: %.2f Mbit/s\n", sinks[i].first,
               8e-6 * (sinks[i].second->GetTotalRx() - before[i]) / 20);
    std::cout << node->Statistics(PpvQueueDisc::NODE, PPV_TOTAL) << "\n";
    Simulator::Destroy();
}
